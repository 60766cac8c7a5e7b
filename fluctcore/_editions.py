"""Which names each edition of the spec's language has.

Users choose names of their own freely, so a new parameter or result could take one away from them.
A name therefore has its built-in meaning only in specs of its edition or a later one.
"""

NEWEST_EDITION = 2

# A name that is declared, and that no older edition lists here, belongs to the newest edition.
_FIRST_EDITION = frozenset(
    [
        *("N", "r", "tau", "s", "s_g", "s_d", "competition", "switching", "decline"),
        *("s_poor", "tau_poor", "turnover_poor", "growth", "start", "x", "mutants"),
        *("M", "N_eff", "s_eff", "p_fix", "log_p_fix", "t_abs", "t_fix"),
        *("p_fix_se", "t_abs_se", "t_fix_se", "replicates", "fixations"),
    ]
)

# The newest edition sets these aside, so that its specs keep their meaning once they are declared.
SET_ASIDE = frozenset(["s_rare", "s_rare_poor", "s_noise", "tau_noise"])


def edition_of(name: str) -> int:
    """The first edition in which a declared name has its built-in meaning."""
    return 1 if name in _FIRST_EDITION else NEWEST_EDITION
