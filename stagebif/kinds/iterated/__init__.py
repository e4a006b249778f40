"""What maps and seasons share: a period map that is iterated, with its multipliers, orbits and curves."""
