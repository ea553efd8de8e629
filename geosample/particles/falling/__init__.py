"""Balls that fall straight down and stick, and what all deposits share."""
