"""The transmission network."""

MODELS = {
    "network": "network:Network",
    "_network-area": "area:Area",
    "_area-system": "area_system:AreaSystem",
    "_network-ties": "ties:Ties",
    "_reduced-network": "reduced:ReducedNetwork",
    "_switchboard": "switchboard:Switchboard",
}
