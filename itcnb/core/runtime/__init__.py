"""How work is run: compilation, threads, caches and progress."""
