from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from quakecenter.api.dependencies import Reader, TheCenter
from quakecenter.center.proof.archive.writer import archive_chunks

router = APIRouter(tags=["proof"])


@router.get(
    "/experiments/{name}/archive",
    response_class=StreamingResponse,
    responses={200: {"content": {"application/zip": {}}}},
)
def download_archive(name: str, center: TheCenter, account: Reader) -> StreamingResponse:
    """All that `quakecenter verify ARCHIVE` needs. Sealed forecasts are left out, except the caller's own."""
    chunks = archive_chunks(center, name, account)
    headers = {"Content-Disposition": f'attachment; filename="{name}.zip"', "Vary": "Authorization"}
    return StreamingResponse(chunks, media_type="application/zip", headers=headers)
