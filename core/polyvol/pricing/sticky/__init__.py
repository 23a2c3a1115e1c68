"""Greeks and scenarios in which implied vols stay or move as told. docs/methods/greeks.md has the method.

smile (the model's own vols) → flexible (more steps) → matching (a move for each cause) → basis (with replicas, black)
"""
