"""Values for a descent to start from, whatever the guess."""
