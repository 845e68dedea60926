"""Measuring codecs against each other: metrics, the common formats as peers, and charts."""

from ._chart import line_chart
from ._metrics import psnr, ssim
from ._peers import PEERS, Peer

__all__ = ["PEERS", "Peer", "line_chart", "psnr", "ssim"]
