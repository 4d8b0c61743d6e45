function job = extremal_solve(request, controller_file)
% EXTREMAL_SOLVE  Solve a request, given as a struct or as JSON text, and return the job once it has succeeded.
%   The service's address and key come from EXTREMAL_URL and EXTREMAL_API_KEY.
%   In the result, the entries x[0], x[1] and so on are gathered into one array x, which counts from 1.
%   Given a file's name, such as 'extremal_control.m', it also saves there the controller of a request with feedback.
  if ~ischar(request) && ~isstring(request)
    if holds_tiny(request) && strcmp(jsonencode(1e-20), '0')
      error('extremal:tiny', 'This jsonencode writes numbers below 1e-15 as 0: pass the request as JSON text.');
    end
    request = jsonencode(request);
  end
  job = call('/v1/jobs', char(request));
  while any(strcmp(job.status, {'queued', 'running'}))
    pause(0.1);
    job = call(['/v1/jobs/' job.id], '');
  end
  if strcmp(job.status, 'failed')
    error('extremal:failed', '%s', job.error.message);
  elseif ~strcmp(job.status, 'succeeded')
    error('extremal:cancelled', 'The job was cancelled.');
  end
  for i = 1:numel(job.result.warnings)
    warning('extremal:warning', '%s', job.result.warnings{i});
  end
  job = gathered(job);
  if nargin > 1
    save_controller(job, char(controller_file));
  end
end

function save_controller(job, name)
  [~, ~, extension] = fileparts(name);
  text = send(['/v1/jobs/' job.id '/controller' extension], '');
  if text(1) == '{'
    decoded(text);  % Only a refusal is JSON, and this raises it.
  end
  [file, cause] = fopen(name, 'w');
  if file < 0
    error('extremal:file', 'Cannot write %s: %s', name, cause);
  end
  fwrite(file, text);
  fclose(file);
end

function value = gathered(value)
% The fields that decoded() has marked as entries become arrays, at every depth.
  if iscell(value)
    value = cellfun(@gathered, value, 'UniformOutput', false);
  elseif isstruct(value) && numel(value) > 1
    value = arrayfun(@gathered, value);
  elseif isstruct(value) && isscalar(value)
    names = fieldnames(value);
    items = cellfun(@gathered, struct2cell(value), 'UniformOutput', false);
    wholes = regexprep(names, '__entry[0-9_]+$', '');
    value = struct();
    for name = unique(wholes, 'stable')'
      own = find(strcmp(wholes, name{1}));
      if strcmp(names{own(1)}, name{1})
        value.(name{1}) = items{own(1)};
      else
        value.(name{1}) = joined(items(own), regexprep(names(own), '.*__entry', ''));
      end
    end
  end
end

function array = joined(items, places)
% Numbers make a vector or a matrix, and columns an array of rows by size. Anything else makes a cell array.
  indices = cellfun(@(place) sscanf(place, '%d_')' + 1, places, 'UniformOutput', false);
  shape = max(vertcat(indices{:}), [], 1);
  array = cell([shape 1]);
  for i = 1:numel(items)
    index = num2cell(indices{i});
    array{index{:}} = items{i};
  end
  if all(cellfun(@isnumeric, items))
    rows = max([1; cellfun(@numel, items)]);
    array(cellfun(@isempty, array)) = {NaN(rows, 1)};
    array = reshape([array{:}], [rows(rows > 1) shape 1]);
  end
end

function found = holds_tiny(value)
  if isstruct(value)
    value = struct2cell(value);
  elseif isa(value, 'containers.Map')
    value = values(value);
  end
  if iscell(value)
    found = any(cellfun(@holds_tiny, value(:)));
  else
    found = isnumeric(value) && any(value(:) ~= 0 & abs(value(:)) < 1e-15);
  end
end

function answer = call(path, body)
  answer = decoded(send(path, body));
end

function answer = decoded(text)
% jsondecode would give K[1,0] and K_1[0] the same name, so a key's index is marked first.
  text = regexprep(text, '\[(\d+),(\d+)\]":', '__entry$1_$2":');
  text = regexprep(text, '\[(\d+)\]":', '__entry$1":');
  answer = jsondecode(regexprep(text, '\[(\d+)\]\(0\)":', '(0)__entry$1":'));
  if isfield(answer, 'detail')
    error('extremal:refused', '%s', answer.detail);
  end
end

function text = send(path, body)
  url = getenv('EXTREMAL_URL');
  if isempty(url)
    url = 'http://127.0.0.1:8000';
  end
  url = [regexprep(url, '/$', '') path];
  headers = {'Content-Type', 'application/json'; 'Prefer', 'wait=5'};
  if ~isempty(getenv('EXTREMAL_API_KEY'))
    headers(end + 1, :) = {'Authorization', ['Bearer ' getenv('EXTREMAL_API_KEY')]};
  end
  if exist('OCTAVE_VERSION', 'builtin')
    text = through_curl(url, headers, body);
  else
    text = through_matlab(url, headers, body);
  end
end

function text = through_matlab(url, headers, body)
% Not webwrite, which drops the body of an error, and with it the field at fault.
  fields = matlab.net.http.HeaderField.empty;
  for i = 1:size(headers, 1)
    fields(end + 1) = matlab.net.http.field.GenericField(headers{i, 1}, headers{i, 2});
  end
  message = matlab.net.http.RequestMessage('GET', fields);
  if ~isempty(body)
    content = matlab.net.http.MessageBody;
    content.Payload = unicode2native(body, 'UTF-8');
    message = matlab.net.http.RequestMessage('POST', fields, content);
  end
  response = message.send(url, matlab.net.http.HTTPOptions('ConvertResponse', false, 'SavePayload', true));
  text = native2unicode(response.Body.Payload(:)', 'UTF-8');
end

function text = through_curl(url, headers, body)
% Octave's webwrite sends only forms. The options go in a file, so that no text passes through a shell.
  quoted = @(value) ['"' strrep(strrep(strrep(value, '\', '\\'), '"', '\"'), char(10), '\n') '"'];
  options = {['url = ' quoted(url)]};
  for i = 1:size(headers, 1)
    options{end + 1} = ['header = ' quoted([headers{i, 1} ': ' headers{i, 2}])];
  end
  if ~isempty(body)
    options{end + 1} = ['data-raw = ' quoted(body)];
  end
  [file, name] = mkstemp(fullfile(tempdir, 'extremal-XXXXXX'));
  cleanup = onCleanup(@() delete(name));
  fprintf(file, '%s\n', options{:});
  fclose(file);
  [status, text] = system(['curl --silent --show-error --config "' name '" 2>&1']);
  if status ~= 0
    error('extremal:unavailable', 'No service answers at %s: %s', url, text);
  end
end
