"""The search for the greatest ratio of target to proposal. It is no proof."""
