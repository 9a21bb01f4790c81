# Never built or run by this project's tests. The context is the repository's root.
FROM python:3.11-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/stridelab \
    && /opt/stridelab/bin/pip install --no-cache-dir --constraint /source/constraints.txt \
        '/source[servers]'

FROM python:3.11-slim-bookworm
RUN useradd --system --home-dir /var/lib/stridelab stridelab \
    && install -d -o stridelab -m 700 /var/lib/stridelab /backups
COPY --from=build /opt/stridelab /opt/stridelab
ENV PATH=/opt/stridelab/bin:$PATH STRIDELAB_DATA=/var/lib/stridelab
USER stridelab
VOLUME /var/lib/stridelab
EXPOSE 8000
ENTRYPOINT ["stridelab"]
CMD ["serve", "--host", "0.0.0.0"]
