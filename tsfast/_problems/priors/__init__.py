"""Priors over arms' means, and the weights of finite ones."""
