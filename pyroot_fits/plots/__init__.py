"""ROOT canvases, in one shared style."""
