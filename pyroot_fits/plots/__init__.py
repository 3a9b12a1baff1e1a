"""This layer draws ROOT canvases, in one shared style."""
