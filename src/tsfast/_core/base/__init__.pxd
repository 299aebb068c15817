# What every kernel shares: the interfaces of kernels, worlds and spaces, and the samplers.
#
# It cimports no other folder.
