"""Materials, and the law of light at a facet."""
