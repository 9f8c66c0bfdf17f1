"""`sensitivity_analysis`: a fit under other assumptions, and along profiles."""
