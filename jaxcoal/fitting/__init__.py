"""From a user's choices to a `Fit`."""
