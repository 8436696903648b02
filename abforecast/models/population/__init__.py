"""An experiment's arms as random shares of one population, which auto fits as a whole."""
