"""The LAS and LAZ files of a survey: unpacked once, and divided among tiles."""
