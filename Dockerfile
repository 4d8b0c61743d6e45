FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY examples examples
COPY client client
COPY migrations migrations
COPY service service
COPY solver solver
COPY store store
COPY worker worker
RUN python -m venv /opt/extremal \
    && /opt/extremal/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/extremal /opt/extremal
RUN useradd --uid 10001 --create-home extremal && install -d -o extremal /data /cache
USER 10001
WORKDIR /home/extremal
ENV PATH=/opt/extremal/bin:$PATH \
    EXTREMAL_DATA_DIR=/data \
    EXTREMAL_CACHE_DIR=/cache \
    EXTREMAL_HOST=0.0.0.0
# Compiled now, so that containers start in seconds. On another kind of processor they compile again.
RUN python -m solver.warm
VOLUME /data
EXPOSE 8000
ENTRYPOINT ["extremal"]
CMD ["serve"]
