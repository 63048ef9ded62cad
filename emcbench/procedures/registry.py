"""The procedures and standards that a plan can name."""

from typing import Any

from emcbench.core.plugins import Registry
from emcbench.procedures.base import Procedure, Standard

PROCEDURES: Registry[type[Procedure[Any]]] = Registry(
    "procedure",
    {
        "cispr11.conducted": "emcbench.procedures.cispr11.conducted:Conducted",
        "cispr11.radiated": "emcbench.procedures.cispr11.radiated:Radiated",
        "cispr11.magnetic": "emcbench.procedures.cispr11.radiated:Magnetic",
        "cispr11.microwave": "emcbench.procedures.cispr11.microwave:Microwave",
        "cispr11.in_situ": "emcbench.procedures.cispr11.in_situ:InSitu",
        "cispr11.frequency": "emcbench.procedures.cispr11.frequency:OperatingFrequency",
        "en50065.output": "emcbench.procedures.signalling.output:Output",
        "en50065.band_in_use": "emcbench.procedures.signalling.band_in_use:BandInUse",
        "en50065.spectral_distribution": "emcbench.procedures.signalling.distribution:SpectralDistribution",
        "en50065.access_timing": "emcbench.procedures.signalling.access_timing:AccessTiming",
        "en50065.conducted": "emcbench.procedures.signalling.conducted:Conducted",
        "en50065.fixed_connector": "emcbench.procedures.signalling.conducted:FixedConnector",
        "en50065.radiated": "emcbench.procedures.signalling.radiated:Radiated",
        "en50065.disturbance_power": "emcbench.procedures.signalling.power:DisturbancePower",
        "iec61000_3_8.output": "emcbench.procedures.signalling.output:IecOutput",
        "iec61000_3_8.conducted": "emcbench.procedures.signalling.conducted:IecConducted",
        "iec61000_3_8.radiated": "emcbench.procedures.signalling.radiated:IecRadiated",
        "iec61000_3_8.disturbance_power": "emcbench.procedures.signalling.power:IecDisturbancePower",
        "en50561.conducted": "emcbench.procedures.en50561.conducted:Unsymmetrical",
        "en50561.asymmetric": "emcbench.procedures.en50561.conducted:Asymmetric",
        "en50561.power_control": "emcbench.procedures.en50561.power_control:PowerControl",
        "en50561.notching": "emcbench.procedures.en50561.notching:Notching",
        "calibration.path_loss": "emcbench.procedures.calibration.path_loss:PathLoss",
        "calibration.receiver": "emcbench.procedures.calibration.receiver:ReceiverCalibration",
        "calibration.network": "emcbench.procedures.calibration.network:NetworkCalibration",
        "calibration.site": "emcbench.procedures.calibration.site:SiteCalibration",
        "calibration.system_check": "emcbench.procedures.calibration.system_check:SystemCheck",
        "cispr22.conducted": "emcbench.procedures.ite.conducted:Conducted",
        "cispr22.radiated": "emcbench.procedures.ite.radiated:Radiated",
        "cispr32.conducted": "emcbench.procedures.ite.conducted:Cispr32Conducted",
        "cispr32.radiated": "emcbench.procedures.ite.radiated:Cispr32Radiated",
        "fcc15.conducted": "emcbench.procedures.ite.conducted:FccConducted",
        "fcc15.radiated": "emcbench.procedures.ite.radiated:FccRadiated",
        "custom.conducted": "emcbench.procedures.custom.conducted:Conducted",
        "custom.radiated": "emcbench.procedures.custom.radiated:Radiated",
        "scan": "emcbench.procedures.scan.quick:QuickScan",
    },
)
STANDARDS: Registry[type[Standard]] = Registry(
    "standard",
    {
        "cispr11": "emcbench.procedures.cispr11.selection:Cispr11",
        "en50065": "emcbench.procedures.signalling.selection:En50065",
        "iec61000_3_8": "emcbench.procedures.signalling.selection:Iec6100038",
        "en50561": "emcbench.procedures.en50561.selection:En50561",
        "cispr22": "emcbench.procedures.ite.selection:Cispr22",
        "cispr32": "emcbench.procedures.ite.selection:Cispr32",
        "fcc15": "emcbench.procedures.ite.selection:Fcc15",
    },
)
