function lrbench_serve()
% Serves lrbench's runs of a method in Octave or MATLAB. docs/other-languages.md gives the protocol.
  link.in = fopen(getenv('LRBENCH_IN'), 'r', 'ieee-le');
  link.out = fopen(getenv('LRBENCH_OUT'), 'w', 'ieee-le');
  link.octave = exist('OCTAVE_VERSION', 'builtin') > 0;
  folders = strsplit(path(), pathsep());
  link.known = [{'.', pwd()}, fileparts(mfilename('fullpath')), ...
                folders(strncmp(folders, matlabroot(), numel(matlabroot())))];
  if ~link.octave && ~isempty(getenv('OMP_NUM_THREADS'))
    maxNumCompThreads(str2double(getenv('OMP_NUM_THREADS')));
  end
  while true
    task = read_record(link);
    options = read_record(link);
    about = read_record(link);
    try
      serve_run(link, task, options, about);
      send(link, 3);
    catch failure
      send_failure(link, failure);
    end
  end
end

function serve_run(link, task, options, about)
  if link.octave
    rand('state', about.seed);
    randn('state', about.seed);
    rande('state', about.seed);
    randg('state', about.seed);
    randp('state', about.seed);
  else
    rng(about.seed);
  end
  method = str2func(about.name);
  given = {task, about.iterations, options};
  if nargin(about.name) == 2
    given = given(1:2);
  end
  if about.iterations < 0
    given{2} = @(varargin) report(link, varargin);
    wait_for_clock(link);
    method(given{:});
  else
    estimate = cell(1, min(max(nargout(about.name), 1), 2));
    wait_for_clock(link);
    [estimate{:}] = method(given{:});
    report(link, estimate);
  end
end

function wait_for_clock(link)
  send(link, 1);
  if receive(link, 1) == 0
    error('lrbench:stop', 'lrbench has ended this run');
  end
end

function report(link, arrays)
  if numel(arrays) > 2 || ~all(cellfun('isnumeric', arrays) | cellfun('islogical', arrays))
    error('an estimate is one numeric array, or two factors');
  end
  send(link, 2);
  receive(link, 1);
  names = {'loaded', 'left', 'right'};
  write_record(link, names, [{searched_folders(link)}, arrays]);
  wait_for_clock(link);
end

function text = searched_folders(link)
% The user's other folders from which code may be called, one on each line; or nothing, if unchanged.
  persistent told
  text = '';
  current = [pwd(), pathsep(), path()];
  if ~strcmp(current, told)
    told = current;
    text = strjoin(setdiff(strsplit(current, pathsep()), link.known), char(10));
  end
end

function send_failure(link, failure)
  if strcmp(failure.identifier, 'lrbench:stop')
    send(link, 3);
    return
  end
  place = '';
  frames = '';
  for frame = reshape(failure.stack, 1, [])
    [~, name, suffix] = fileparts(frame.file);
    if ~strcmp(name, mfilename())
      frames = [sprintf('  %s, line %d, in %s\n', frame.file, frame.line, frame.name), frames];
      if isempty(place) && strncmp(frame.file, pwd(), numel(pwd()))
        place = sprintf(' (%s%s, line %d)', name, suffix, frame.line);
      end
    end
  end
  if strcmp(failure.identifier, 'lrbench:skip')
    send(link, 5);
    place = '';
  else
    send(link, 4);
  end
  write_record(link, {'loaded', 'message', 'traceback'}, ...
               {searched_folders(link), [failure.message, place], frames});
end

function send(link, numbers)
  fwrite(link.out, numbers, 'double');
  if link.octave
    fflush(link.out);
  end
end

function numbers = receive(link, count)
  numbers = zeros(0, 1);
  if count > 0
    numbers = fread(link.in, count, 'double');
  end
  if numel(numbers) < count  % lrbench has gone
    exit(0);
  end
end

function record = read_record(link)
  record = struct();
  for k = 1:receive(link, 1)
    name = char(receive(link, receive(link, 1))');
    head = receive(link, 3);
    value = reshape(receive(link, head(2) * head(3)), head(2), head(3));
    if head(1) == 1
      value = complex(value, reshape(receive(link, numel(value)), size(value)));
    elseif head(1) == 2
      value = char(value);
    elseif head(1) == 3
      value = logical(value);
    end
    record.(name) = value;
  end
end

function write_record(link, names, values)
  send(link, numel(values));
  for k = 1:numel(values)
    name = names{k};
    value = full(double(values{k}(:, :)));
    kind = 2 * ischar(values{k}) + ~isreal(value);
    send(link, [numel(name), double(name), kind, size(value)]);
    send(link, real(value));
    if kind == 1
      send(link, imag(value));
    end
  end
end
