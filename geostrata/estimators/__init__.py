"""The stratified estimator and the borrowing hierarchy that every job uses, and the bootstrap."""

from geostrata.estimators.borrowing import Borrowed, borrow
from geostrata.estimators.stratified import StratifiedTotal, stratified_total, stratum_means

__all__ = ["Borrowed", "StratifiedTotal", "borrow", "stratified_total", "stratum_means"]
