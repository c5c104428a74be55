"""Works out a shop's settings from a folder of exports, for `jaxinv init`."""
