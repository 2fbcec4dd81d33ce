"""A client of the service. Importing it loads no server and no numpy."""

from autobid.client.clients import AsyncClient, Client
from autobid.client.results import Answer, AutobidError, Chosen, ConversionReceipt, Receipt

__all__ = ["Answer", "AsyncClient", "AutobidError", "Chosen", "Client", "ConversionReceipt", "Receipt"]
