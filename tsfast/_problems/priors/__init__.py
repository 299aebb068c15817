"""Priors over arms' means, their levels' chances or a linear parameter, and the weights of finite ones."""
