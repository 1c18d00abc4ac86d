"""The plots of the window. A module imports only those that stand before it here.

painting, layers, dense_layers   what is drawn
axes, heading, canvas      the parts of a plot
export, plot               the plot, and its files
scatter, panes, chemical   plots of particular data
"""
