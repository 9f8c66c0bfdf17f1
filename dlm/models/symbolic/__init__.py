"""Each method as a PyMC model. Importing these modules imports PyMC."""
