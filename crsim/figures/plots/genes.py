# FORWARD
# ruff: noqa
from crsim.figures.plots.densities import plot_gene_density, plot_joint_density
