from .maps import areas, basemap, biomass, density, transects

__all__ = ["areas", "basemap", "biomass", "density", "transects"]
