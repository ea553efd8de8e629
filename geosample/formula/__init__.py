"""Expression graphs: parsed from text or traced from functions, run on points and intervals."""
