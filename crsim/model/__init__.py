"""The model as data: parameters, machines, genomes and the plain version of the algorithm."""
