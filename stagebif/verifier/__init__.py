"""Holds results against the equations as the user wrote them. It knows nothing of how they were found."""
