"""Records of the Utility Rate Database (URDB) as prices and demand charges, and the monthly bill."""
