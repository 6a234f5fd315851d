"""What the charts show, for the pages and for `Solution.plot()` alike. Only `figure` imports plotly."""
