"""Where work runs, so that slow requests never hold up quick ones."""
