"""How good a design is: information gain, location error, resolution, and checks of the assumptions."""
