"""``python -m itcnb``."""

from itcnb.cli import run

if __name__ == "__main__":
    run()
