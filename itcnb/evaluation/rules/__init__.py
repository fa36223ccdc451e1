"""The rules that say which detected tree is which reference tree."""
