"""Where theory and simulation meet: stage an invasion, predict it, measure it, and say what happened."""
