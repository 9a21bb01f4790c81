from django.core.asgi import get_asgi_application

from labsite.startup import choose_settings

choose_settings()
application = get_asgi_application()
