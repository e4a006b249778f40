"""Homoclinic and heteroclinic loops, in which families of cycles end."""
