"""What a job returns: points with their columns, reports, estimates and pictures."""
