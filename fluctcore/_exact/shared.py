"""What both methods of solving the chain have in common."""

# The log chance of the impossible. It is finite, so that differences of logs are never NaN.
NEVER = -1e200

# A solution gives an array with a row for each result that it was asked for, by default for these.
# Where an end is impossible, its log chance is NEVER and its times mean nothing.
RESULTS = "log_p_fix", "t_abs", "t_fix"
OF_LOSS = "log_p_loss", "t_loss", "t_loss_sd"
SPREADS = "t_abs_sd", "t_fix_sd", "t_loss_sd"
