"""What both methods of solving the chain have in common."""

# The log chance of the impossible. It is finite, so that differences of logs are never NaN.
NEVER = -1e200

# Both give an array with a row for each of these. Where fixation is impossible, its log chance is
# NEVER and its time means nothing.
RESULTS = "log_p_fix", "t_abs", "t_fix"
