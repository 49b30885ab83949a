"""Road capacity limits against pollution."""

from freightloop.kinds.base import Deferred, Kind
from freightloop.model.regulation.case import RegulationCase
from freightloop.model.regulation.result import RegulationResult
from freightloop.report.regulation import sections, summary

KIND = Kind(
    case_type=RegulationCase,
    result_type=RegulationResult,
    title="Road regulation",
    methods={"milp": Deferred("methods.regulation.regulate")},
    check=Deferred("checks.regulation.check"),
    summary=summary,
    sections=sections,
    objective="pollution",
    read_file=Deferred("files.formats.tntp.read_tntp"),
)
