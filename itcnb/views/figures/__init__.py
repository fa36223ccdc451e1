"""Figures for notebooks: functions from data to HoloViews objects."""
