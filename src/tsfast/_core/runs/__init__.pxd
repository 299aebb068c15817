# How runs are played: the environment that a kernel meets, what is recorded of it, and the loop over runs.
#
#   environment   the truth over time, and the rounds where the policy learns at once
#   late, rows    the rounds where it learns in batches or after a delay, and the queues that they wait in
#   chances       each action's chance while the policy learns nothing, so that a batch is one multinomial
#   recorders     what is kept at a checkpoint, and whether the run ends
#   measures      the recorders that a user asks for, and stopping rules
#   joint_rules   those rules under a joint Gaussian
#   rounds        many runs in one call
#
# It cimports `base`, and `arms`, `linear` and `problems` for chances, rules and families.
