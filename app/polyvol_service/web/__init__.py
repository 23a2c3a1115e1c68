"""What every route shares: bodies in, JSON and problem documents out, and who may call."""
