"""The stated limits on a problem's size. ``docs/limits.rst`` lists them for users."""

#: Experimental arms in any trial.
ARMS = 20
#: Looks at the data, the last included.
STAGES = 10
#: Patients in one arm, over all stages.
ARM_SIZE = 10_000
#: Patients in one arm in one stage, for a family that tabulates every pair of counts.
STAGE_SIZE = 2500
#: The possible sample sizes times the arms and the looks, for their exact chances by pooled paths.
SAMPLE_SIZE_TERMS = 10_000
#: Terms in the chances of a step-down. Nine arms at different rates are within it.
STEP_DOWN_TERMS = 20_000
#: Experimental arms for which every (psi, omega) is listed: there are up to 4^K.
OUTCOME_ARMS = 10
#: Outcomes that are enumerated for a rule of the user's own.
ENUMERATED = 300_000_000

#: Patients in one arm, over both stages, that a tailored search may expect to need.
TAILORED_SIZE = 1000
#: Arms that go on into a later stage whose sizes miss the plan.
RESIZED_ARMS = 10
#: The sets of those arms, times the control's paths to come at all the rates that are checked.
RESIZED_PRODUCTS = 20_000_000_000
#: Combinations of the arms' totals up to which an analysis checks again the error rate of a design
#: that is not given by cuts.
CHECKED_AGAIN = 5_000_000
#: Patients an arm, at the last look, up to which p-values and intervals are exact.
EXACT_ESTIMATES = 1000
#: Pairs of first-stage counts behind the estimates of a design that is not given by cuts.
ESTIMATED = 6_000_000
#: Bytes in a file of patients.
PATIENT_FILE = 50 * 2**20

#: Experimental arms in a Fisher design, without and with the maximum over odds ratios.
FISHER_ARMS = 8
CONDITIONAL_ARMS = 3
#: Entries in a Fisher design's tables of final boundaries.
FISHER_CELLS = 10_000_000
#: The estimated seconds of work for any one of those tables.
FISHER_SECONDS = 300
#: Patterns of the continuing arms' statistics in a Fisher search with a kind of stopping off.
FISHER_PATTERNS = 5_000_000

#: Entries in the table of outcome counts behind a certified bound on the FWER over all rates,
#: for up to two experimental arms and for more.
CERTIFIED_TWO_ARMS = 130_000_000
CERTIFIED_MORE_ARMS = 1_200_000

#: Bytes of tables kept for reuse.
CACHE_BYTES = 400 * 2**20
