"""Files that give a region's shape."""
