from geostrata.plot.base import draw_labels as draw_labels  # noqa: F401  # FORWARD
