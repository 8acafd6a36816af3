from geostrata.io.vector import drawn_polygons as drawn_polygons  # noqa: F401  # FORWARD
from geostrata.io.vector import fault_positions as fault_positions  # noqa: F401  # FORWARD
from geostrata.io.vector import order_vertices as order_vertices  # noqa: F401  # FORWARD
from geostrata.io.vector import repair as repair  # noqa: F401  # FORWARD
from geostrata.io.vector import to_polygons as to_polygons  # noqa: F401  # FORWARD
