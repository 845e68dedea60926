"""Measuring codecs against each other: metrics, the common formats as peers, charts, and a whole report."""

from ._chart import line_chart
from ._metrics import psnr, ssim
from ._peers import PEERS, Peer
from ._report import html_report

__all__ = ["PEERS", "Peer", "html_report", "line_chart", "psnr", "ssim"]
