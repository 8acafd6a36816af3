"""The stratified estimator that every kind of survey uses, and its bootstrap."""

from geostrata.estimators.stratified import StratifiedTotal, stratified_total, stratum_means

__all__ = ["StratifiedTotal", "stratified_total", "stratum_means"]
