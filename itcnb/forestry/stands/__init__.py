"""From trees to totals for each stand."""
