"""The layout that every result shares: names, units, attributes and the embedded study."""
