"""The route to a near-maximal set: solve on a grid, fit the networks, then train them jointly."""
