"""A client for the ssanova service. It imports neither the server nor the numerical library."""

from ssanova_client.client import Client
from ssanova_client.replies import Dataset, Fit, Model, Notice, Prediction
from ssanova_client.transport import ServiceError

__all__ = ["Client", "Dataset", "Fit", "Model", "Notice", "Prediction", "ServiceError"]
