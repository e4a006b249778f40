"""The kinds of model. Nothing below this package asks which kind it has."""
