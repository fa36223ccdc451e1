"""Each use of a library's private names, in one file for each library."""
