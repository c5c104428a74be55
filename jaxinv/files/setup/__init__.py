"""From a folder of exports to a shop's settings, for `jaxinv init`."""
