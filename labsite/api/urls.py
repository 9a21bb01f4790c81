from rest_framework.routers import SimpleRouter

from labsite.api.trials import TrialViewSet
from labsite.api.uploads import UploadViewSet

router = SimpleRouter()
router.register("trials", TrialViewSet, "trial")
router.register("uploads", UploadViewSet, "upload")

app_name = "api"
urlpatterns = router.urls
