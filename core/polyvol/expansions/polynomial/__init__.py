"""The orthogonal polynomial series of Ackerer and Filipović (2019)."""
