from geostrata.estimators.stratified import CatchSummary as Catches  # noqa: F401  # FORWARD
from geostrata.estimators.stratified import LogScale as Scale  # noqa: F401  # FORWARD
from geostrata.estimators.stratified import impute_places as impute_places  # noqa: F401  # FORWARD
from geostrata.estimators.stratified import impute_zones as impute_zones  # noqa: F401  # FORWARD
from geostrata.estimators.stratified import year_window as window  # noqa: F401  # FORWARD
