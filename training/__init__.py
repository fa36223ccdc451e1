"""Training of the crown finder that ships in `itcnb.methods.learned`: ``python -m training``."""
