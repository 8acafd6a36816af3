from geostrata.io.files import bundled_path as bundled_path  # noqa: F401  # FORWARD
