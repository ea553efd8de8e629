"""Hit-and-run: many Markov chains side by side, for regions that hit-and-miss can't find."""
