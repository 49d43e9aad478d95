"""Moving the estimate from round to round."""
