"""Writes a plant as a net, with a subnet for each component. `build.plant_net` puts it together."""
