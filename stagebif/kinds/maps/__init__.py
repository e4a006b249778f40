"""Matrix models and other maps in discrete time."""
