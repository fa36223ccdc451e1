"""A module for each lesson, with its diagrams and then the checks of its exercises.

A diagram is a function that returns a Matplotlib figure. The first paragraph of its docstring says
what the figure shows, and is what a screen reader speaks in its place.

A check is called ``exercise_1`` and so on, and takes the student's answer. It returns a sentence if
that is right, and raises `NotYet` with a hint if it is not. Reading the checks would spoil the
exercises.
"""
